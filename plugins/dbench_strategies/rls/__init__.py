"""The RLS family."""
