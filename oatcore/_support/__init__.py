"""Small tools that know nothing of imaging: the one private package that every other may import."""
