"""Small tools that several folders use: masks, seeding and progress bars."""
