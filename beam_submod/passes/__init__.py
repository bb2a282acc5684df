"""The passes over the rows, without Beam. A runner or a plain loop moves data between them."""
