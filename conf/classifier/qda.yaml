name: qda
