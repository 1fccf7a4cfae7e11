"""The command line. Each command is a module; none imports anything heavy until it runs."""
