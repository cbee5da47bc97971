"""The default steps for ``long_run="matrix"``, which is the paper's likelihood."""
