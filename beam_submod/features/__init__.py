"""From cells and columns to the matrices that objectives read. Every cell parser is here."""
