"""Small helpers, which import nothing of qipm but each other and its errors."""
