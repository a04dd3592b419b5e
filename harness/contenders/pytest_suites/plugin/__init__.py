"""The plug-in that is lent to a project's pytest, and runs in the project's own interpreter.

It may import only pytest, the standard library of Python 3.9, and what `lending` lists.
"""
