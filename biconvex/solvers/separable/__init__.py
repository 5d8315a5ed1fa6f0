"""Problems that fall into many small independent parts, solved as a batch."""
