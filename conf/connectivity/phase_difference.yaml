form: ${oc.select:protocol.form,circular}
group_mean: ${oc.select:protocol.group_mean,frames}
