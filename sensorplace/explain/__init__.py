"""What a trained policy attends to, and its distilled rule. Importing this alone does not load torch."""
