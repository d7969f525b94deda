"""All that touches PyMC or PyTensor."""
