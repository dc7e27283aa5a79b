"""Which of the regulations that flow managers request can be cancelled."""
