"""What Nutov and Vaknin prove or cite. Each algorithm has a folder."""
