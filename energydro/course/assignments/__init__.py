"""Six assignments with each student's own numbers: `sheets` draws them, `notebooks` writes and `marking` marks.

otter-grader and nbgrader run the students' notebooks to mark them. Here only their answers are read.
"""
