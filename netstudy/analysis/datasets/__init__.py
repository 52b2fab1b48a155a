"""What a store holds, picked by label and made ready for analysis."""
