"""The formats of astronomy, medicine, electron microscopy and large arrays, each through its own library."""
