"""Following a profile: the plan of the input, the law that corrects it, and how well the run kept to it.

`profile`, `plan`, `follower`, `law` and `tracking` run in the keeper, and so must not load numpy.
"""
