"""`sbcap conform`: cases that play a node's neighbours, and judge what it does.

Each suite has a bench, which holds the associations, and a file of cases for each clause.
"""
