"""JPEG's compression, as its samples show it. So a picture that was decoded since shows it too."""
