"""The arithmetic under the priced operations, in two sets that agree to the last bit."""
