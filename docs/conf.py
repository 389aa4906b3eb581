"""The manual as a site. Its source folder is the repository, so links work in both."""

import logging
import sys
from pathlib import Path

import dbench

sys.path.append(str(Path(__file__).parent / "extensions"))
# The theme's highlighter turns on all logging, and saving a PDF then prints hundreds of lines.
logging.getLogger("fontTools").setLevel(logging.WARNING)

project, author, release = "dbench", "The dbench developers", dbench.__version__
copyright = author
root_doc = "docs/index"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "docs/**.md",
    "docs/**.rst",
    "examples/*.ipynb",
    "results/paper/*.md",
    "results/suite/*.md",
]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "catalogue",
    "site_hooks",
]
html_theme, html_title = "furo", f"dbench {release}"
html_extra_path = ["index.html"]
html_copy_source = False

default_role = "code"
myst_heading_anchors = 3
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_class_signature = "separated"
autodoc_default_options = {"exclude-members": "__init__, __new__"}
nb_execution_mode, nb_execution_raise_on_error, nb_execution_in_temp = "force", True, True
nb_execution_timeout = 600
nb_output_stderr = "remove"
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "docs/generated/gallery",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 3600,
}
