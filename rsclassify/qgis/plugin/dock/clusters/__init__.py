"""The fine clusters that the dock keeps, and the preview of the map that it draws from them."""
