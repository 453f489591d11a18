"""What a picture says of its maker, its camera and its subject, in the blocks that picture formats share."""
