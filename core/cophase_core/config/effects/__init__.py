"""Channel effects: what each says of itself, and the class that a new one builds on. The air applies them."""
