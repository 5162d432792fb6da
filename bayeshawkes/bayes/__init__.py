"""The PyTensor Op, the PyMC model, MAP and NUTS. Nothing else imports PyMC or PyTensor."""
