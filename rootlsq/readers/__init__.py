"""From files and objects to a model. `inputs` sends each source to the folder of its kind."""
