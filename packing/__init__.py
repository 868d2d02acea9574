"""The data types, neighbours, the certificate and the errors."""
