"""What an operator would not expect of a result, said when it is made."""
