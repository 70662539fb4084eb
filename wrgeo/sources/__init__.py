"""Turn agency files into tidy tables. No other package knows the agencies' column names."""
