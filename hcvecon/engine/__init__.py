"""The three engines, which declare models and run them. They know no hepatitis."""
