"""The search for any shop: take some holds off their rings, and put them back where they leave the most slack."""
