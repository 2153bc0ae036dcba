form-send = Enviar
