"""What any model must offer a study, and what it is given."""
