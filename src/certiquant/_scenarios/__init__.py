"""Other weighted points than a certificate's own, with a radius that follows from its."""
