"""The formats of photographs and plain arrays, which hold one image each."""
