"""Linear relaxations on HiGHS's simplex method, solved in the dual."""
