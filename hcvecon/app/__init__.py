"""The planning app: one more front end, beside the command line. Its results come from public functions.

Read it in this order. A `project` is a folder of saved work, in which each box of the page is a "cell" of
text under a key. `form` makes those cells from a study, and `form_parsing` and `controls` read them back as a
study and its plans. A `session` keeps an open project up to date, and gives long `tasks` to a `worker`. The
pages show a session with `widgets`, and `serve` leads each address to its page.
"""
