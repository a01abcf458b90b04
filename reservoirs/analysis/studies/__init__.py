"""Studies: the runs of a study file, done together and summed up in a folder."""
