"""Reads studies and tables; writes archives, CSV and workbooks."""
