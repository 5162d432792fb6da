"""`reproduce`: the paper's figures beside ours."""
