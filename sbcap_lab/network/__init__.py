"""`sbcap mme`, `sbcap enb`, and `sbcap net`, which controls them while they run."""
