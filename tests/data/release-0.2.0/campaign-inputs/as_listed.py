def as_listed(instance, time_limit, seed):
    return instance.machine_operations, 200
