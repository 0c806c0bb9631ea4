"""The sentences of the brief. They see only findings and a result's saved facts, and work nothing out."""
