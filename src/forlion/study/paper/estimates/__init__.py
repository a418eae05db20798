"""Our own study: does a more D-efficient design give better estimates?"""
