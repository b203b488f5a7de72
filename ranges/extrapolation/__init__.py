"""From S21 at several short distances to the far-field product h₁h₂."""
