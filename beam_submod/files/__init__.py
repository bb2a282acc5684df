"""A job over files, without Beam: `describe` checks it, and `reading` gives its batches."""
