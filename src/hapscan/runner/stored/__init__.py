"""What a plan's steps have left in the folder, read back as the plain objects that `study/` takes."""
