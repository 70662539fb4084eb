"""Agency files to tidy tables. The only package that knows agency column names."""
