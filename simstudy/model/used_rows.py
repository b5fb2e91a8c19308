from simstudy.formula.used_rows import UsedRows, used_rows

__all__ = ["UsedRows", "used_rows"]
