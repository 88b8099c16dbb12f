"""Reading and writing users' files."""

from optlqg.files.problem import read_controller, read_problem
from optlqg.files.record_reader import read_record
from optlqg.files.record_writer import write_record
from optlqg.files.stored import load, save

__all__ = ["load", "read_controller", "read_problem", "read_record", "save", "write_record"]
