"""Process models: how a robot's state goes on between measurements. `process` has the contract."""
