"""The recipe from a map or a model in another format to a scenario folder."""
