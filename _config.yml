# `oatcore book` executes the chapters with papermill, and gives Jupyter Book the results in one flat folder.
title: Optoacoustic tomography with blobs
author: The oatcore developers
copyright: "2026"

execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [references.bib]

latex:
  use_jupyterbook_latex: false

sphinx:
  recursive_update: true
  config:
    # Quotes and ellipses only: a dash would spoil the options of a command.
    smartquotes_action: qe
    # In place of Jupyter Book's own list, whose sphinx_thebe puts a CDN's address and a failing script in each page.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinxcontrib.bibtex
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx_exercise
      - sphinx-mathjax-offline
      - oatcore.book._search
      - oatcore.book._sphinx
      - oatcore.cli._reference
    # The value of Projector.xp is a module, which would print the path of the installation.
    autodoc_default_options: {exclude-members: xp}
    autodoc_member_order: bysource
    autodoc_mock_imports: [torch]
    autodoc_preserve_defaults: true
    autodoc_typehints: none
    # In a docstring, `name` links to that function or class.
    default_role: py:obj
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    python_maximum_signature_line_length: 110
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    html_domain_indices: false
    html_theme_options:
      use_fullscreen_button: false
    html_use_index: false
    math_eqref_format: "({number})"
    myst_heading_anchors: 3
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_merge_streams: true
    toc_object_entries_show_parents: hide
