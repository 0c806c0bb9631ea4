"""What a study is: its design, its targets, and the checks that its parts fit together."""
