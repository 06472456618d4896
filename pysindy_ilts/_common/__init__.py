"""What several parts use: the search of subsets, seeding, and progress bars."""
