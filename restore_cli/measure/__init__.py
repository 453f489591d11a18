"""What measures: proposals of noise, flaws and blurs, each with its evidence. Nothing here decides."""
