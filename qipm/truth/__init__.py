"""What is known of an instance, and its proofs."""
