"""The one count of doses: each is supplied, and then in store, expired, lost, or given to someone eligible."""
