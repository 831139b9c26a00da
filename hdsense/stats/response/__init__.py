"""How does each bin depend on θ? Its value, its Jacobian, their noise, and `predict(θ)`."""
