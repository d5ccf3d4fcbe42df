"""The dimension-free transformer for Hugging Face Transformers."""
