"""National rules for turning a notice into a broadcast: the files in this directory, and reading such a file."""

from ._loading import DEFAULT_PROFILE, built_in_names, built_in_text, load_profile
from ._profile import ANY, Language, Profile, Rule

__all__ = ["ANY", "DEFAULT_PROFILE", "Language", "Profile", "Rule", "built_in_names", "built_in_text", "load_profile"]
