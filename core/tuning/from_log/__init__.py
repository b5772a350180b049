"""The steps of `autotune`: whether a log settles the gains, and how they compare with the present ones."""
