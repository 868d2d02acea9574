"""The statement of a problem, a packing of it, and the certificate."""
