"""Root finding, search and inference, batched over draws. Knows no model."""
