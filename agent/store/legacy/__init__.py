"""The earlier formats of the database: reading them as they are, and migrating them."""
