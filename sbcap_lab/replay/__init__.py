"""`sbcap replay`: one side of a capture's SBc-AP, played against a live peer."""
