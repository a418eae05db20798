"""A folder made by `forlion reproduce`: the user's files, and how they follow an upgrade."""
