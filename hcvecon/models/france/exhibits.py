def exhibits(bench): return []
