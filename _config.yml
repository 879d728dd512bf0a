# Build with `jupyter-book build . -W`. `make book` and `energydro book` run the same build.
title: Energy planning under uncertainty
author: The energydro contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "**/.*", "*venv*", benchmarks, data, docs, energydro, notebooks, tests]
bibtex_bibfiles: [book/references.bib]

# The address of your public copy, such as https://github.com/OWNER/NAME. It switches on Colab and Binder.
repository:
  url: ""
  branch: main

execute:
  timeout: -1
  stderr_output: remove  # a warning of some library is no part of the book

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, smartquotes]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx_exercise
    - sphinx_proof
    - energydro.course.extension
  config:
    language: en
    nitpicky: true
    nb_execution_mode: inline  # the kernel stays alive for the {eval} roles in the text
    nb_eval_name_regex: .+
    nb_execution_raise_on_error: true  # or a failing cell would pass without -W
    nb_merge_streams: true
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_copy_source: false
    html_show_search_summary: false  # a page opened from disk may not fetch the others
    html_show_copyright: false
    html_context: {default_mode: light}
    html_theme_options:
      home_page_in_toc: true
      use_download_button: false
      use_fullscreen_button: false
      search_bar_text: Search the book
      show_toc_level: 2
      article_header_end: []
    mathjax_path: mathjax/tex-chtml.js
    math_numfig: true
    math_eqref_format: "({number})"
    numfig_format: {figure: Figure %s, table: Table %s, code-block: Listing %s, section: Section %s}
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    default_role: literal
    toc_object_entries_show_parents: hide
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_rtype: false
    napoleon_use_param: false
    napoleon_custom_sections: [[Attributes, params_style]]
