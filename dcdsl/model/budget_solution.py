from dcdsl.model.solution import BudgetSolution as BudgetSolution
