"""Read files as people save them, without knowing what they are about.

`tables.read_table` and `layers.read_layer` load the columns that a caller asks for,
`layers.list_layers` says what a file holds, and `locate.input_files` what to hash.
"""
